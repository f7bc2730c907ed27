# A further site. It joins through any member, with the same SHOAL_SECRET.
group: nice
name: nice-1
data: ./data-nice
listen: 127.0.0.1:7403
secret: { env: SHOAL_SECRET }
capacity: 50GB
bootstrap: [127.0.0.1:7401]
