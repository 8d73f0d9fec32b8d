from landstream._cli import main

main()
