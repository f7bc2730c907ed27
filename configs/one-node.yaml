# A store on one machine. Run it with: shoal node --config one-node.yaml
# Commands take the same file, whether or not the node is running.
data: ./data
