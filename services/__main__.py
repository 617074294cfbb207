from classfair.services.cli import main

main()
