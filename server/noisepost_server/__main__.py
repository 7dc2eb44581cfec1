from noisepost_server.cli import main

main()
