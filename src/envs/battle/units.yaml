# The units of SMAC's maps, as StarCraft II 4.10 plays them. Times are in game seconds, and a step is half of one.
# Ranges run from edge to edge. `gauge` is what SMAC's state divides the cooldown in loops by, or a healer's energy.
# An enemy notices a foe within its `scan`, and then chases it while it is within its `sight`.
marine:
  life: 45
  traits: [light, biological]
  radius: 0.375
  speed: 2.25
  sight: 9
  gauge: 15
  weapon: {damage: 6, period: 0.8608, wind_up: 0.05, backswing: 0.75, range: 5, scan: 5.5, hits_air: True}

marauder:
  life: 125
  armour: 1
  traits: [armoured, biological]
  radius: 0.5625
  inner_radius: 0.375
  speed: 2.25
  sight: 10
  gauge: 25
  weapon: {damage: 10, bonus: 10, against: armoured, period: 1.5, wind_up: 0, backswing: 0, range: 6, scan: 6.5,
           delivery: missile, missile_speed: 15.5, delay: 0.0625}

medivac:
  life: 150
  armour: 1
  traits: [armoured, flying]
  radius: 0.75
  speed: 2.75
  acceleration: 2.3125
  sight: 11
  gauge: 200
  healer: {rate: 9, cost: 0.33, range: 4, slop: 1, scan: 6, first_energy: 50, most_energy: 200, energy_rate: 0.5625}
  as_enemy: {speed: 2.5, acceleration: 2.25} # the agents' medivac is the maps' copy of an older one

stalker:
  life: 80
  shield: 80
  armour: 1
  traits: [armoured]
  radius: 0.625
  inner_radius: 0.5
  speed: 2.9531
  sight: 10
  gauge: 35
  weapon: {damage: 13, bonus: 5, against: armoured, period: 1.87, range: 6, scan: 6.5, hits_air: True,
           delivery: missile, missile_speed: 16, muzzle: 0.625, delay: 0.125}

zealot:
  life: 100
  shield: 50
  armour: 1
  traits: [light, biological]
  radius: 0.5
  inner_radius: 0.375
  speed: 2.25
  sight: 9
  gauge: 22
  weapon: {damage: 8, period: 1.2, wind_up: 0, range: 0.1, delivery: double_blow, delay: 0.25}

colossus:
  life: 200
  shield: 150
  armour: 1
  traits: [armoured, towering, turreted]
  radius: 1
  inner_radius: 0.5625
  speed: 2.25
  sight: 10
  gauge: 24
  weapon: {damage: 10, bonus: 5, against: light, period: 1.5, wind_up: 0.0832, range: 7, slop: 0, scan: 7.5,
           delivery: beams, delay: 0.375, splash: 1.4}

zergling:
  life: 35
  regeneration: 0.2734
  traits: [light, biological]
  radius: 0.375
  speed: 2.9531
  sight: 8
  gauge: 11
  weapon: {damage: 5, period: 0.696, range: 0.1}

baneling:
  life: 30
  regeneration: 0.2734
  traits: [biological]
  radius: 0.375
  speed: 2.5
  sight: 8
  gauge: 1
  weapon: {damage: 20, bonus: 15, against: light, period: 0.833, wind_up: 0, range: 0.25, delivery: blast, splash: 2.2}

hydralisk:
  life: 80
  regeneration: 0.2734
  traits: [light, biological]
  radius: 0.625
  inner_radius: 0.375
  speed: 2.25
  sight: 9
  gauge: 10
  weapon: {damage: 12, period: 0.825, wind_up: 0.208, range: 5, scan: 5.5, hits_air: True,
           delivery: missile, missile_speed: 16, muzzle: 0.75, melee_period: 0.75}
  as_enemy: {life: 90}

spine_crawler:
  life: 300
  regeneration: 0.2734
  armour: 2
  traits: [armoured, biological, turreted]
  radius: 0.875
  speed: 0
  sight: 11
  gauge: 15
  weapon: {damage: 25, bonus: 5, against: armoured, period: 1.85, wind_up: 0.3332, range: 7, slop: 0, scan: 7,
           delivery: missile, missile_speed: 30}

# NDQ's maps have the rest, with the figures that those maps give them.
overseer: # in truth a slow overlord
  life: 200
  regeneration: 0.2734
  traits: [armoured, biological, flying]
  radius: 1
  speed: 0.4687
  acceleration: 1.0625
  sight: 11
  gauge: 15

roach:
  life: 145
  regeneration: 0.2734
  armour: 1
  traits: [armoured, biological]
  radius: 0.5
  speed: 2.25
  sight: 4
  gauge: 15
  weapon: {damage: 16, period: 1, melee_period: 2, range: 4, delivery: missile, missile_speed: 18.75}

reaper:
  life: 60
  regeneration: 2
  rest: 10
  traits: [light, biological]
  radius: 0.375
  speed: 3.75
  sight: 4
  gauge: 15
  weapon: {damage: 4, period: 1.1, wind_up: 0, backswing: 0.75, range: 3, scan: 3, delivery: double_blow, delay: 0.122}

ultralisk:
  life: 500
  regeneration: 0.2734
  armour: 2
  traits: [armoured, biological, lumbering]
  radius: 1
  inner_radius: 0.75
  speed: 2.9531
  sight: 9
  gauge: 15
  weapon: {damage: 35, period: 0.86, wind_up: 0.3332, range: 1, delivery: cleave, splash: 2}
