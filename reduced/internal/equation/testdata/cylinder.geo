// The channel of Schäfer and Turek's benchmark 2D-1. Make the mesh by
//   gmsh -2 -bin cylinder.geo
far = 0.03;
near = 0.0025;

Point(1) = {0, 0, 0, far};
Point(2) = {2.2, 0, 0, 3*far};
Point(3) = {2.2, 0.41, 0, 3*far};
Point(4) = {0, 0.41, 0, far};
Point(5) = {0.2, 0.2, 0, near};
Point(6) = {0.25, 0.2, 0, near};
Point(7) = {0.15, 0.2, 0, near};

Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 6};
Curve Loop(1) = {1:4};
Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};

Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("cylinder") = {5, 6};
Physical Surface("fluid") = {1};
