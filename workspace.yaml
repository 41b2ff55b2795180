# FOLD_STORE names the store; the default is ./fold-store.
load_from:
  - python_module:
      module_name: fold_assets.standalone
      location_name: fold_dedup
      # Not the clone's root, whose sources would hide an installed copy that has the engine.
      working_directory: dagster_home
