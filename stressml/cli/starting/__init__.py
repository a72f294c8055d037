"""How the programs `stressml` and `stressml-app` start and end."""
