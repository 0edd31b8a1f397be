"""ARP sales and operations planning (Lieckens and Vandaele): volumes, routes and hours in a network of queues."""
