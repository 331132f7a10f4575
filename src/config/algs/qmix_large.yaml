extends: qmix
name: qmix_large
rnn_hidden_dim: 256
mixing_embed_dim: 64
hypernet_embed: 256
