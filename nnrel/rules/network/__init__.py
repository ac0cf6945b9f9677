"""The rules of networks: paths, flows within capacities, and DC power flow."""
