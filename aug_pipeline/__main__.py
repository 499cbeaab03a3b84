from aug_pipeline.cli import main

main(prog_name="aug")
