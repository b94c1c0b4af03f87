"""A private cluster on one machine: its hosts, its SLURM and the processes of a job."""
