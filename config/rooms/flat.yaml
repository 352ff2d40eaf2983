# For the arena `flat`: a living room with a sofa, a shelf and a table, a kitchen and a bedroom.
people:
  - {route: [[-1.0, 1.8], [1.0, -0.75], [4.2, -0.6]], speed: 0.7, pause: 10}
doors:
  - {wall: [2, 1.2, 2, 2.1], closed: [[0, 60]]}  # the bedroom's
low:  # a box of toys
  - [-0.1, 1.1, 0.3, 1.1]
  - [0.3, 1.1, 0.3, 1.4]
  - [0.3, 1.4, -0.1, 1.4]
  - [-0.1, 1.4, -0.1, 1.1]
glass:
  - [0.6, -2, 0.6, -1.3]
rugs:
  - {box: [-1.5, 0.2, 0.9, 2.2], friction: 1.0, drag: 0.05}
