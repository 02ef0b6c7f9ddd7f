OPENQASM 3.0;
include "stdgates.inc";
gate sxdg _gate_q_0 {
  s _gate_q_0;
  h _gate_q_0;
  s _gate_q_0;
}
gate xx_plus_yy(p0, p1) _gate_q_0, _gate_q_1 {
  rz(p1) _gate_q_0;
  sdg _gate_q_1;
  sx _gate_q_1;
  s _gate_q_1;
  s _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry((-0.5)*p0) _gate_q_1;
  ry((-0.5)*p0) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  sdg _gate_q_0;
  sdg _gate_q_1;
  sxdg _gate_q_1;
  s _gate_q_1;
  rz(-p1) _gate_q_0;
}
gate orb_rot_spinless_jw _gate_q_0, _gate_q_1, _gate_q_2 {
  xx_plus_yy(pi/2, pi/6) _gate_q_1, _gate_q_0;
  xx_plus_yy(1.9106332362490186, -pi/6) _gate_q_1, _gate_q_2;
  xx_plus_yy(pi/2, -2*pi/3) _gate_q_0, _gate_q_1;
  p(pi/6) _gate_q_0;
  p(pi) _gate_q_1;
  p(-2*pi/3) _gate_q_2;
}
gate global_phase(p0) {
}
qubit[3] q;
orb_rot_spinless_jw q[0], q[1], q[2];
global_phase(0.2) ;
