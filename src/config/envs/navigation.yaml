env: navigation
env_args:
  map_name: n1_c2 # rings: n1_c<agents>; broadcasts: n2_l<listeners>; chains: n3_h<hops>; many goals: n4_g<goals>
t_max: 1200000
per_task:
  navigation: # and not a user's environment that starts from this file
    fixed_length: True
    env_args: # of all but rings
      decoys: 0 # further speakers with nothing useful to say
      oracle: False # True lets listeners see the goal themselves, after the channel's delay
