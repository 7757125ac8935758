# From the top of the checkout: docker build --file deploy/Dockerfile --tag makewhole:1.0.0 .

# The full image has a compiler, for a platform where a dependency has no wheel.
FROM python:3.11.14-bookworm AS build
COPY . /source
RUN python -m venv /opt/makewhole \
    && /opt/makewhole/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11.14-slim-bookworm
# A new named volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp makewhole \
    && install -d -o makewhole -g makewhole /data/archive /data/followers /data/tokens /data/prometheus /data/grafana
COPY --from=build /opt/makewhole /opt/makewhole
ENV PATH=/opt/makewhole/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["makewhole"]
CMD ["--help"]
