extends: qmix
name: vdn
mixer: vdn
