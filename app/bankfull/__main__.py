from bankfull.entry.cli.main import main

main()
