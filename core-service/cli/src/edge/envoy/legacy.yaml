# A template for every envoy.yaml that version 0.1.0 wrote. Do not update it with the generator.
# ANY stands for any scalar, or for the rest of a string. A key that ends in ? may be absent. A list
# item under REPEAT may occur any number of times.
admin?:
  address: &address { socket_address: { address: ANY, port_value: ANY } }
layered_runtime:
  layers: [{ name: grantry, static_layer: { http.async_response_buffer_limit: 268460960 } }]
overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config: { "@type": ANY, max_active_downstream_connections: 50000 }
static_resources:
  listeners:
    - name: grantry
      address: *address
      per_connection_buffer_limit_bytes: ANY
      tcp_keepalive: { keepalive_time: 60 }
      filter_chains:
        - transport_socket?:
            name: envoy.transport_sockets.tls
            typed_config:
              "@type": ANY
              common_tls_context:
                alpn_protocols: [h2, http/1.1]
                tls_certificates: [{ certificate_chain: { filename: ANY }, private_key: { filename: ANY } }]
                validation_context?: { trusted_ca: { filename: ANY } }
          filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": ANY
                stat_prefix: grantry
                use_remote_address: true
                request_headers_timeout: 10s
                request_timeout: 60s
                stream_idle_timeout: 0s
                common_http_protocol_options: { idle_timeout: 300s }
                http2_protocol_options: { max_concurrent_streams: 100, initial_stream_window_size: ANY }
                local_reply_config:
                  mappers:
                    - filter:
                        or_filter:
                          filters:
                            - header_filter: { header: { name: upgrade, present_match: true } }
                            - header_filter: { header: { name: ":method", string_match: { exact: CONNECT } } }
                      status_code: 403
                      headers_to_add:
                        - header: { key: x-grantry-reason, value: upgrade_refused }
                          append_action: OVERWRITE_IF_EXISTS_OR_ADD
                      body_format_override:
                        content_type: application/json
                        text_format_source: { inline_string: ANY }
                route_config:
                  virtual_hosts:
                    - name: tools
                      domains: ["*"]
                      routes:
                        - match: { prefix: / }
                          route: { cluster: upstream, host_rewrite_literal: ANY, timeout: 0s }
                http_filters:
                  - REPEAT:
                      name: envoy.filters.http.jwt_authn
                      typed_config:
                        "@type": ANY
                        providers:
                          grantry:
                            issuer: ANY
                            audiences: [ANY]
                            require_expiration: true
                            clock_skew_seconds: 1
                            local_jwks?: { inline_string: ANY }
                            remote_jwks?:
                              http_uri: { uri: ANY, cluster: grantry_jwks, timeout: 5s }
                              cache_duration: 300s
                              async_fetch: {}
                            from_headers: [{ name: Authorization, value_prefix: "Bearer " }]
                            forward: true
                            payload_in_metadata: grantry
                            jwt_cache_config: {}
                        rules: [{ match: { prefix: / }, requires: { allow_missing_or_failed: {} } }]
                  - name: envoy.filters.http.wasm
                    typed_config:
                      "@type": ANY
                      config:
                        name: grantry
                        failure_policy: FAIL_RELOAD
                        allow_on_headers_stop_iteration: true
                        vm_config: { runtime: envoy.wasm.runtime.v8, code: { local: { filename: ANY } } }
                        configuration: { "@type": ANY, value: ANY }
                  - name: envoy.filters.http.router
                    typed_config: { "@type": ANY }
  clusters:
    - REPEAT: &cluster
        name: grantry_ANY
        type: ANY
        dns_lookup_family?: V4_PREFERRED
        connect_timeout: 5s
        circuit_breakers:
          thresholds: [{ max_connections: 50000, max_requests: 50000, max_pending_requests: 50000 }]
        upstream_connection_options: { tcp_keepalive: { keepalive_time: 60 } }
        transport_socket?:
          name: envoy.transport_sockets.tls
          typed_config:
            "@type": ANY
            sni?: ANY
            common_tls_context:
              tls_params: { tls_maximum_protocol_version: TLSv1_3 }
              validation_context:
                trusted_ca: { filename: ANY }
                match_typed_subject_alt_names: [{ san_type: ANY, matcher: { exact: ANY } }]
        load_assignment:
          cluster_name: ANY
          endpoints: [{ lb_endpoints: [{ endpoint: { address: *address } }] }]
    - <<: *cluster
      name: upstream
