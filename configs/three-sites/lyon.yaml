# A further site. It joins through any member, with the same SHOAL_SECRET.
group: lyon
name: lyon-1
data: ./data-lyon
listen: 127.0.0.1:7402
secret: { env: SHOAL_SECRET }
capacity: 50GB
bootstrap: [127.0.0.1:7401]
