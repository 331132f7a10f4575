env: navigation
env_args:
  map_name: n1_c2 # rings: n1_c<agents>; broadcasts: n2_l<listeners>; chains: n3_h<hops>; many goals: n4_g<goals>
  decoys: 0 # further speakers with nothing useful to say; not for rings
  oracle: False # listeners see the goal themselves, after the channel's delay; not for rings
t_max: 1200000
