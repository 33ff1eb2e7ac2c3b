"""What rides on the link beside the video. Each folder has both ends of one service."""
