"""Episodes, replay, exploration and the message channel: what every method stands on."""
