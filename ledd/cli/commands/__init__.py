"""One module for each subcommand of leddctl, or each small family of them."""
