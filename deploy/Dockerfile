# From the top of the repository: docker build --file deploy/Dockerfile --tag theatreflow .
FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
# The compiler is for the annealer, which the install builds.
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev
RUN pip install --no-cache-dir uv
WORKDIR /source
COPY . .
RUN python -m venv --without-pip /opt/theatreflow \
    && uv pip install --python /opt/theatreflow --compile-bytecode --link-mode copy \
        --constraint requirements.lock .

FROM base
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp theatreflow \
    && install --directory --owner theatreflow --mode 700 /data
COPY --from=build /opt/theatreflow /opt/theatreflow
ENV PATH=/opt/theatreflow/bin:$PATH THEATREFLOW_DATA=/data
USER 10001
EXPOSE 8000 8501
ENTRYPOINT ["theatreflow"]
CMD ["serve"]
