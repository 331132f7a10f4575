# The shipped maps, in the format of a user's own. Groups stand in the order of their creation.

# SMAC's 23 (Samvelyan et al., 2019)
3m:
  limit: 60
  allies: [{unit: marine, count: 3, at: [9, 16]}]
  enemies: [{unit: marine, count: 3, at: [23, 16]}]
8m:
  limit: 120
  allies: [{unit: marine, count: 8, at: [9, 16]}]
  enemies: [{unit: marine, count: 8, at: [23, 16]}]
25m:
  limit: 150
  allies: [{unit: marine, count: 25, at: [9, 16]}]
  enemies: [{unit: marine, count: 25, at: [23, 16]}]
5m_vs_6m:
  limit: 70
  allies: [{unit: marine, count: 5, at: [9, 16]}]
  enemies: [{unit: marine, count: 6, at: [23, 16]}]
8m_vs_9m:
  limit: 120
  allies: [{unit: marine, count: 8, at: [9, 16]}]
  enemies: [{unit: marine, count: 9, at: [23, 16]}]
10m_vs_11m:
  limit: 150
  allies: [{unit: marine, count: 10, at: [9, 16]}]
  enemies: [{unit: marine, count: 11, at: [23, 16]}]
27m_vs_30m:
  limit: 180
  allies: [{unit: marine, count: 27, at: [9, 16]}]
  enemies: [{unit: marine, count: 30, at: [23, 16]}]
MMM:
  limit: 150
  allies:
    - {unit: marine, count: 7, at: [9, 16]}
    - {unit: marauder, count: 2, at: [9, 16]}
    - {unit: medivac, count: 1, at: [9, 16]}
  enemies:
    - {unit: marine, count: 7, at: [23, 16]}
    - {unit: marauder, count: 2, at: [23, 16]}
    - {unit: medivac, count: 1, at: [23, 16]}
MMM2:
  limit: 180
  allies:
    - {unit: marine, count: 7, at: [9, 16]}
    - {unit: marauder, count: 2, at: [9, 16]}
    - {unit: medivac, count: 1, at: [9, 16]}
  enemies:
    - {unit: marine, count: 8, at: [23, 16]}
    - {unit: marauder, count: 3, at: [23, 16]}
    - {unit: medivac, count: 1, at: [23, 16]}
2s3z:
  limit: 120
  allies:
    - {unit: stalker, count: 2, at: [9, 16]}
    - {unit: zealot, count: 3, at: [9, 16]}
  enemies:
    - {unit: stalker, count: 2, at: [23, 16]}
    - {unit: zealot, count: 3, at: [23, 16]}
  enemy_bits: [zealot, stalker] # the reverse of the allies', as in SMAC
3s5z:
  limit: 150
  allies:
    - {unit: stalker, count: 3, at: [9, 16]}
    - {unit: zealot, count: 5, at: [9, 16]}
  enemies:
    - {unit: stalker, count: 3, at: [23, 16]}
    - {unit: zealot, count: 5, at: [23, 16]}
  enemy_bits: [zealot, stalker]
3s5z_vs_3s6z:
  limit: 170
  allies:
    - {unit: stalker, count: 3, at: [9, 16]}
    - {unit: zealot, count: 5, at: [9, 16]}
  enemies:
    - {unit: stalker, count: 3, at: [23, 16]}
    - {unit: zealot, count: 6, at: [23, 16]}
  enemy_bits: [zealot, stalker]
3s_vs_3z:
  limit: 150
  ground: open
  allies: [{unit: stalker, count: 3, at: [9, 16]}]
  enemies: [{unit: zealot, count: 3, at: [23, 16]}]
3s_vs_4z:
  limit: 200
  ground: open
  allies: [{unit: stalker, count: 3, at: [9, 16]}]
  enemies: [{unit: zealot, count: 4, at: [23, 16]}]
3s_vs_5z:
  limit: 250
  ground: open
  allies: [{unit: stalker, count: 3, at: [9, 16]}]
  enemies: [{unit: zealot, count: 5, at: [23, 16]}]
1c3s5z:
  limit: 180
  allies:
    - {unit: colossus, count: 1, at: [9, 16]}
    - {unit: stalker, count: 3, at: [9, 16]}
    - {unit: zealot, count: 5, at: [9, 16]}
  enemies:
    - {unit: colossus, count: 1, at: [23, 16]}
    - {unit: stalker, count: 3, at: [23, 16]}
    - {unit: zealot, count: 5, at: [23, 16]}
2m_vs_1z:
  limit: 150
  ground: round_arena
  allies:
    - {unit: marine, count: 1, at: [13, 12]}
    - {unit: marine, count: 1, at: [19, 12]}
  enemies: [{unit: zealot, count: 1, at: [16, 19]}]
  march_to: [[13, 12], [19, 12]]
corridor:
  limit: 400
  ground: choke
  allies: [{unit: zealot, count: 6, at: [19.04, 19.12]}]
  enemies: [{unit: zergling, count: 24, at: [27.91, 28.24]}]
  march_to: [4.47, 4.33]
6h_vs_8z:
  limit: 150
  ground: small_arena
  allies: [{unit: hydralisk, count: 6, at: [14.6, 9.49]}]
  enemies: [{unit: zealot, count: 8, at: [14.41, 16.76]}]
2s_vs_1sc:
  limit: 300
  ground: dome
  allies:
    - {unit: stalker, count: 1, at: [11.12, 10.34]}
    - {unit: stalker, count: 1, at: [16.98, 10.37]}
  enemies: [{unit: spine_crawler, count: 1, at: [13.92, 20.04]}]
so_many_baneling:
  limit: 100
  ground: winding
  allies: [{unit: zealot, count: 7, at: [11.47, 12.02]}]
  enemies: [{unit: baneling, count: 32, at: [27.91, 28.24]}]
  march_to: [4.47, 4.33]
bane_vs_bane:
  limit: 200
  ground: round_arena
  allies:
    - {unit: zergling, count: 20, at: [16, 11]}
    - {unit: baneling, count: 4, at: [16, 8]}
  enemies:
    - {unit: zergling, count: 20, at: [16, 21]}
    - {unit: baneling, count: 4, at: [16, 24]}
  march_to: [16, 8]
2c_vs_64zg:
  limit: 400
  ground: plateau
  allies: [{unit: colossus, count: 2, at: [16, 16]}]
  enemies: [{unit: zergling, count: 64, at: [16, 9]}]
  march_to: allies

# NDQ's (Wang et al., 2020), and 2o_20b_vs_2r from LMAC
1o_2r_vs_4r:
  limit: 50
  ground: ring_road
  places:
    corner: &corners [[3.5, 2], [28.5, 2], [28.5, 28], [3.5, 28.86]]
  allies:
    - {unit: roach, count: 2, at: [[0, 0, 32, 5], [0, 27, 32, 32], [0.5, 6, 7.5, 26], [24.5, 6, 31.5, 26]]}
    - {unit: overseer, at: corner}
  enemies: [{unit: reaper, count: 4, at: corner}]
  march_to: nowhere
  bits: [roach, overseer]
  enemy_bits: [reaper]
1o_10b_vs_1r:
  limit: 50
  ground: rocks
  places: {corner: *corners}
  allies:
    - unit: baneling
      count: 10
      at: &anywhere [[0, 0, 32, 5], [0, 27, 32, 32], [1, 6, 6, 26], [26, 6, 31, 26], [12, 14, 20, 18]]
      scattered: True
    - {unit: overseer, at: corner}
  enemies: [{unit: roach, at: corner}]
  march_to: nowhere
  bits: [overseer, baneling]
  enemy_bits: [roach]
2o_20b_vs_2r:
  limit: 50
  ground: rocks
  places: {corner: *corners, elsewhere: *anywhere}
  allies:
    - {unit: baneling, count: 19, at: *anywhere, scattered: True}
    - {unit: baneling, at: elsewhere}
    - {unit: overseer, at: corner}
    - {unit: overseer, at: elsewhere}
  enemies:
    - {unit: roach, at: corner}
    - {unit: roach, at: elsewhere}
  march_to: nowhere
  bits: [overseer, baneling]
  enemy_bits: [roach]
bane_vs_hM:
  limit: 30
  ground: tee
  allies:
    - {unit: baneling, at: [0, 30, 14, 32]}
    - {unit: baneling, at: [18, 30, 32, 32]}
    - {unit: baneling, at: [15, 0.5, 17, 30.5]}
  enemies:
    - {unit: hydralisk, at: [16, 29.99]}
    - {unit: medivac, at: [16, 29.99]}
  march_to: nowhere
  bits: [baneling]
  enemy_bits: [hydralisk, medivac]
  changes:
    hydralisk: {damage: 30, range: 2, scan: 2}
    medivac: {healing: 7}
  wins_ties: True
5z_vs_1ul:
  limit: 150
  places:
    ambush: &strip [0.99, 7.65, 30.94, 24.28]
  allies:
    - {unit: zealot, count: 3, at: ambush}
    - {unit: zealot, count: 2, at: *strip}
  enemies: [{unit: ultralisk, at: ambush}]
  march_to: [9, 16]
  changes:
    zealot: {gauge: 35, shield_gauge: 80} # NDQ's code takes them for stalkers
