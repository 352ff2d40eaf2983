from ugv.cli.main import main

main()
