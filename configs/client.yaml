# A client of the cluster in three-sites/. It has no `data`, so it stores nothing.
bootstrap: [127.0.0.1:7401, 127.0.0.1:7402, 127.0.0.1:7403]
secret: { env: SHOAL_SECRET }
# Read from this site where possible.
group: lyon
