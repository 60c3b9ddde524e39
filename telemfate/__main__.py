from telemfate.cli import main

main()
