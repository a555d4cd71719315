# The test's containers reach only each other.
networks:
  default:
    internal: true
