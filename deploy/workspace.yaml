load_from:
  - grpc_server:
      host: { env: AUG_CODE_HOST }
      port: { env: AUG_CODE_PORT }
      location_name: aug_pipeline
