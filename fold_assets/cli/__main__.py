from fold_assets.cli.main import main

main()
