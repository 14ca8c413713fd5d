# The `server.admin_listen` of every replica, whatever its roles.
- targets: ["127.0.0.1:8081"]
