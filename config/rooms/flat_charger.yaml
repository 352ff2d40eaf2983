# For the arena `flat`: a charger on the living room's west wall, on which the robot starts.
docks:
  - [-2.4, -0.3, 180deg]
