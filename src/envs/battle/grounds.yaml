# The ground of the shipped maps. A cell is walkable if its centre lies in a shape, and a later shape covers an earlier one.
# A box is [left, bottom, right, top]; `bevel` cuts its corners. Heights that differ by half or more make a cliff.
open:
  - {box: [0, 0, 32, 32]}
strip:
  - {box: [0, 7, 32, 25]}
round_arena:
  - {box: [5, 5, 27, 27], bevel: 4}
small_arena:
  - {box: [7, 7, 23, 21], bevel: 2}
dome:
  - {box: [7, 7, 21, 25], bevel: 4}
  - {box: [7, 7, 21, 16]}
choke:
  - {polygon: [[1, 1], [15, 1], [15, 2.5], [13, 4.5], [13, 9.5], [15.5, 12], [16, 13], [26.5, 13], [31, 17.5], [31, 31],
               [19.5, 31], [11, 22.5], [11, 17], [12, 17], [12, 15.5], [9.5, 13], [1, 13]]}
winding:
  - {polygon: [[1, 1], [8.5, 1], [10.5, 3], [13, 3], [13, 5.5], [14.5, 7], [17, 7], [17, 9.5], [18.5, 11], [21, 11],
               [21, 15.5], [22.5, 17], [27, 17], [27, 19.5], [28.5, 21], [31, 21], [31, 31], [21.5, 31], [19, 28.5],
               [19, 26.5], [17.5, 25], [15.5, 25], [13, 22.5], [13, 20.5], [11.5, 19], [9.5, 19], [7, 16.5], [7, 14.5],
               [5.5, 13], [3, 13], [3, 10.5], [1, 8.5]]}
plateau:
  - {box: [0, 5, 32, 21], bevel: 3}
  - {box: [4, 13, 28, 19], height: 1.3}
  - {box: [5, 13, 27, 19], height: 1.7}
  - {box: [7, 13, 25, 21], height: 2}
ring_road:
  - {box: [0, 0, 32, 32]}
  - {box: [7, 5, 25, 27], bevel: 1.5, height: 0}
tee:
  - {box: [0, 29, 32, 32]}
  - {box: [15, 0, 17, 32]}
  - {polygon: [[16, 24.5], [21, 29.5], [11, 29.5]]}
rocks: # plateaus with no ramp
  - {box: [0, 0, 32, 32]}
  - {box: [7, 9, 9, 11], height: 0}
  - {box: [7, 21, 8, 23], height: 0}
  - {box: [8, 8, 9, 9], height: 0}
  - {box: [8, 21, 11, 24], height: 0}
  - {box: [9, 7, 11, 9], height: 0}
  - {box: [9, 9, 10, 10], height: 0}
  - {box: [9, 13, 11, 17], height: 0}
  - {box: [9, 24, 11, 25], height: 0}
  - {box: [10, 20, 11, 21], height: 0}
  - {box: [11, 19, 13, 21], height: 0}
  - {box: [11, 21, 12, 22], height: 0}
  - {box: [13, 9, 17, 11], height: 0}
  - {box: [15, 21, 19, 23], height: 0}
  - {box: [19, 11, 21, 13], height: 0}
  - {box: [20, 10, 21, 11], height: 0}
  - {box: [21, 7, 23, 8], height: 0}
  - {box: [21, 8, 24, 11], height: 0}
  - {box: [21, 11, 22, 12], height: 0}
  - {box: [21, 15, 23, 19], height: 0}
  - {box: [21, 23, 23, 25], height: 0}
  - {box: [22, 22, 23, 23], height: 0}
  - {box: [23, 21, 25, 23], height: 0}
  - {box: [23, 23, 24, 24], height: 0}
  - {box: [24, 9, 25, 11], height: 0}
