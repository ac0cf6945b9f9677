kind: recogniser
name: Kohonen map that reads ten digits
architecture: kohonen
layers: [36]
patterns: glyphs
life: {law: weibull, mean: 10, shape: 2}
cost: 1
