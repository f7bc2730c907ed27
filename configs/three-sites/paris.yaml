# The first node of three sites, all on this machine. Start it before the others:
#   export SHOAL_SECRET=$(node -p 'crypto.randomUUID()')
#   shoal node --config paris.yaml
# For real machines, see docs/machines.md.
group: paris
name: paris-1
data: ./data-paris
listen: 127.0.0.1:7401
secret: { env: SHOAL_SECRET }
capacity: 50GB
replication: { groups: 3, perGroup: 1 }
