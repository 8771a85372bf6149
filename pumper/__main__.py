from pumper.cli.main import main

main()
