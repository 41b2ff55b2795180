# FOLD_STORE names the store; the default is ./fold-store.
load_from:
  - python_module:
      module_name: fold_assets.definitions
      location_name: fold_dedup
