// A channel with a round body. Mesh it with: gmsh -2 -format msh22 channel.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-3, -2, 0, 6, 4};
Disk(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
body() = Curve In BoundingBox{-1, -1, -1, 1, 1, 1};
walls() = Curve{:};
walls() -= {body()};
Physical Surface("fluid") = {3};
Physical Curve("body") = {body()};
Physical Curve("walls") = {walls()};
MeshSize{PointsOf{Curve{walls()};}} = 0.6;
MeshSize{PointsOf{Curve{body()};}} = Pi/24 + 1e-6;
