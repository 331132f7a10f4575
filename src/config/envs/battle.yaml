# SMAC's maps in our own simulator, with the env_args of sc2.yaml. map_name may also be the path of a map's YAML file.
extends: sc2
env: battle
