env: navigation
env_args:
  map_name: n1_c2 # rings: n1_c<agents>; broadcasts: n2_l<listeners>
t_max: 1200000
