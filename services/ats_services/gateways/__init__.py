"""The line in other people's protocols. Each gateway is an ordinary client of ours."""
