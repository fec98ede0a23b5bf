# Adds Mosaic to an image that has glibc. Beside this file, unpack scripts/build-archive's archive:
#   mkdir mosaic && tar -xzf ARCHIVE -C mosaic --strip-components 1
#   docker build --build-arg BASE=python:3.12-slim --tag job .
#   docker run --memory 1g job python train.py
ARG BASE=debian:12-slim
FROM $BASE
COPY mosaic /opt/mosaic
ENV PATH=/opt/mosaic/bin:$PATH
# The budget follows the container's limit. Swap goes to /var/tmp, in the container's own layer.
ENTRYPOINT ["mosaic", "run", "--"]
