load_from:
  - python_module:
      module_name: aug_pipeline.definitions
