"""What is estimated: points, blocks, polygons and the cells of a grid."""
