load_from:
  - python_module:
      module_name: arbowatch_orchestration.definitions
      location_name: arbowatch
