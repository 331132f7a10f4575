env: navigation
env_args:
  map_name: n1_c2 # rings: n1_c<agents>; broadcasts: n2_l<listeners>; chains: n3_h<hops>; many goals: n4_g<goals>
  # All but rings also take:
  # decoys: 5 # further speakers with nothing useful to say
  # oracle: True # listeners see the goal themselves, after the channel's delay
t_max: 1200000
