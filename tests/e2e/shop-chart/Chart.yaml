apiVersion: v2
name: shop
description: An ordinary chart with hooks, which knows nothing of the gate
version: 1.0.0
