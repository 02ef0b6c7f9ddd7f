OPENQASM 3.0;
include "stdgates.inc";
gate number_conserving(p0, p1, p2, p3, p4) a, b {
  p(p1) a;
  cx a, b;
  crx(p0) b, a;
  cx a, b;
  p(p2 - p1) a;
  p(p3) b;
  cp(p4) a, b;
}
qubit[2] q;
number_conserving(1.5707963267948966, 1.5707963267948966, 0.0, 0.0, 0.0) q[0], q[1];
