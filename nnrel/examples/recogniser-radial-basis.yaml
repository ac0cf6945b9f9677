kind: recogniser
name: Radial-basis network that reads ten digits
architecture: radial-basis
layers: [32]
patterns: glyphs
life: {law: weibull, mean: 10, shape: 2}
cost: 1
