"""The workbench in a browser. It uses only what `import workbench` offers."""
