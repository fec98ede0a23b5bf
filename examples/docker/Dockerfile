# Adds Mosaic and a program to an image that has glibc 2.28 or later. README.md has the commands.
ARG BASE=python:3.12-slim
FROM $BASE
# The release archive, unpacked beside this file.
COPY mosaic /opt/mosaic
ENV PATH=/opt/mosaic/bin:$PATH
# Put your own program here.
WORKDIR /app
COPY job.py .
# The budget follows the container's limit. Swap goes to /var/tmp, in the container's own layer.
ENTRYPOINT ["mosaic", "run", "--"]
CMD ["python", "job.py", "512"]
