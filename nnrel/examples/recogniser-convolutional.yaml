kind: recogniser
name: Convolutional network that reads ten digits
architecture: convolutional
layers: [8, 8]
patterns: glyphs
life: {law: weibull, mean: 10, shape: 2}
cost: 1
