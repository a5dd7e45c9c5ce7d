# What lowrank::client links besides. This file is also installed.
lowrank_find(gRPC 1.51 CONFIG)
lowrank_find(OpenSSL 3.0 MODULE)
lowrank_find(spdlog 1.10 CONFIG)
