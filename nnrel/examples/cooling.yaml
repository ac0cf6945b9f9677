# An invented fault tree: the chance that emergency cooling fails on demand.
# A fault tree's OR gate is a `series`, and its AND gate a `parallel`.
kind: blocks
name: Emergency cooling, two trains on shared power and signal
structure: cooling
named:
  cooling: {series: [tank, {parallel: [train A, train B]}]}
  train A: {series: [{id: pump A, type: pump}, {id: valve A, type: valve}, power, start]}
  train B: {series: [{id: pump B, type: pump}, {id: valve B, type: valve}, start, {parallel: [power, turbine]}]}
  power: {parallel: [grid, diesel]}
  start: {parallel: [operator, {at_least: 2, of: [sensor 1, sensor 2, sensor 3]}]}
failure_probability: 0.01
types:
  pump: {failure_probability: 0.003}
  valve: {failure_probability: 0.001}
elements:
  tank: {failure_probability: 1.0e-6}
  diesel: {failure_probability: 0.03}
  turbine: {failure_probability: 0.05}
  operator: {failure_probability: 0.1}
