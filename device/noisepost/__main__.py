from noisepost.cli import main

main()
