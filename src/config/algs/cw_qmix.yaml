extends: ow_qmix
name: cw_qmix
hysteretic_qmix: False
