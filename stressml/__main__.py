from stressml.cli import main

main()
