"""The unattended terminal. Its public interface is `noisepost run` and its configuration file."""
