OPENQASM 2.0;
include "hqslib1.inc";

qreg q[3];
rz(0.5*pi) q[0];
rz(0.5*pi) q[1];
rz(3.5*pi) q[2];
Rxxyyzz(0.3040867239846965*pi,0.30408672398469627*pi,0.04999999999999982*pi) q[0],q[1];
rz(1.4500000000000002*pi) q[0];
rz(1.45*pi) q[1];
rz(0.5*pi) q[1];
Rxxyyzz(0.25*pi,0.25*pi,0.0*pi) q[1],q[2];
rz(1.5*pi) q[1];
rz(2.5*pi) q[2];
