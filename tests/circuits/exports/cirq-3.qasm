// Cirq 1.7

OPENQASM 3.0;
include "stdgates.inc";


// Qubits: [q(0), q(1), q(2)]
qubit[3] q;


// Gate: cirq.FSimGate(theta=0.9553166181245093, phi=0.2)
ry(pi*-0.5) q[0];
ry(pi*-0.5) q[1];
rz(pi*0.304086724) q[0];
rz(pi*0.304086724) q[1];
u3(pi*0.5,0,pi*0.2748118155) q[0];
u3(pi*0.5,pi*1.0,pi*1.2748118155) q[1];
sx q[0];
cx q[0],q[1];
rx(pi*0.195913276) q[0];
ry(pi*0.5) q[1];
cx q[1],q[0];
sxdg q[1];
s q[1];
cx q[0],q[1];
u3(pi*0.5,pi*0.4211014605,pi*1.0) q[0];
u3(pi*0.5,pi*1.4211014605,0) q[1];
ry(pi*0.5) q[0];
ry(pi*0.5) q[1];
sx q[0];
sx q[1];
rz(pi*0.304086724) q[0];
rz(pi*0.304086724) q[1];
u3(pi*0.5,0,pi*0.2748118155) q[0];
u3(pi*0.5,pi*1.0,pi*1.2748118155) q[1];
sx q[0];
cx q[0],q[1];
rx(pi*0.195913276) q[0];
ry(pi*0.5) q[1];
cx q[1],q[0];
sxdg q[1];
s q[1];
cx q[0],q[1];
u3(pi*0.5,pi*0.4211014605,pi*1.0) q[0];
u3(pi*0.5,pi*1.4211014605,0) q[1];
sxdg q[0];
sxdg q[1];
u3(pi*0.5,0,pi*0.0435922764) q[0];
u3(pi*0.5,pi*1.0,pi*0.5435922764) q[1];
sx q[0];
cx q[0],q[1];
rx(pi*0.4681690114) q[0];
ry(pi*0.5) q[1];
cx q[1],q[0];
sxdg q[1];
s q[1];
cx q[0],q[1];
u3(pi*0.5,pi*0.924576735,pi*1.0) q[0];
u3(pi*0.5,pi*0.424576735,0) q[1];

// Gate: PhasedISWAP**0.5
t q[1];
tdg q[2];
cx q[1],q[2];
h q[1];
cx q[2],q[1];
t q[1];
cx q[2],q[1];
tdg q[1];
h q[1];
cx q[1],q[2];
tdg q[1];
t q[2];
