# From the top of the checkout: docker build -f docker/Dockerfile -t fractal-streamer .

FROM python:3.11-bookworm AS build
COPY pyproject.toml CMakeLists.txt README.md /source/
COPY cmake /source/cmake
COPY codec /source/codec
COPY streamer /source/streamer
RUN python -m venv /opt/streamer && /opt/streamer/bin/pip install --no-cache-dir '/source[alerts]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home streamer && install -d -o streamer /data /cache
COPY --from=build /opt/streamer /opt/streamer
ENV PATH=/opt/streamer/bin:$PATH STREAMER_CACHE=/cache
USER 10001
WORKDIR /data
EXPOSE 9797/udp 9797/tcp
ENTRYPOINT ["streamer"]
CMD ["--help"]
