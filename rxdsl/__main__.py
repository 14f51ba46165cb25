from rxdsl.cli.app import main

main()
