# A sender that repeats a video, and a receiver that records it and serves the viewer.
# docs/deployment.md says how to start it.
name: fractal-streamer

x-streamer: &streamer
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  init: true
  cap_drop: [ALL]

services:
  receiver:
    <<: *streamer
    command:
      - receive
      - --view-listen=0.0.0.0:9797
      - --output={name}/%Y%m%d-%H%M%S.fsv
      - --segment=10m
      - --max-disk=5G
    environment:
      STREAMER_KEY: ${STREAMER_KEY:?make one with streamer key}
      STREAMER_VIEW_TOKEN: ${STREAMER_VIEW_TOKEN:?make one with streamer key}
    ports:
      - "9797:9797/udp"
      - "127.0.0.1:9797:9797/tcp"
    volumes:
      - recordings:/data
      - receiver-cache:/cache

  sender:
    <<: *streamer
    command: [send, /video, "receiver:9797", --loop, --name=demo, --bitrate=600k]
    environment:
      STREAMER_KEY: ${STREAMER_KEY:?make one with streamer key}
    volumes:
      - ${VIDEO:?give the full path of a video}:/video:ro
      - sender-cache:/cache

volumes:
  recordings:
  receiver-cache:
  sender-cache:
