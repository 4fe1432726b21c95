# One cache over three Larder servers, behind twemproxy (Debian's nutcracker):
#
#   larder-server --port 7001 &
#   larder-server --port 7002 &
#   larder-server --port 7003 &
#   nutcracker --conf-file=conf/twemproxy.yml --stats-addr=127.0.0.1 --output=/dev/stderr
#   redis-cli -p 22121 set greeting hello
#
# Without --stats-addr, the proxy's statistics port (22222) is open to every network.
# The proxy speaks RESP2 only, and passes on no transaction, blocking pop or subscription.
larder:
  listen: 127.0.0.1:22121
  redis: true

  # With consistent hashing, losing a server moves only that server's keys.
  hash: fnv1a_64
  distribution: ketama
  # Keys that share the text in braces, such as {user:1}:cart, share a server.
  hash_tag: "{}"

  # One connection keeps one of a server's threads busy. Raise this to its number of threads,
  # unless clients rely on the order of pipelined commands, which may then overtake each other.
  server_connections: 1

  # After two failures, the others take over a server's keys, empty. It is tried again every 30 s.
  # That suits a cache. For data that must not be missed or go stale, turn auto_eject_hosts off.
  auto_eject_hosts: true
  server_failure_limit: 2
  server_retry_timeout: 30000
  timeout: 2000

  # address:port:weight name. Keys are placed by name, so an address can change.
  servers:
    - 127.0.0.1:7001:1 first
    - 127.0.0.1:7002:1 second
    - 127.0.0.1:7003:1 third
