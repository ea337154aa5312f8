"""What the readers of every family share: choosing the values, age bands, units, states and tidying."""
