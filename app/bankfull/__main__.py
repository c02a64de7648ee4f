from bankfull.cli.main import main

main()
