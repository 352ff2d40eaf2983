image: map.pgm
resolution: 0.025
origin: [-0.55, -0.45, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
mode: trinary
