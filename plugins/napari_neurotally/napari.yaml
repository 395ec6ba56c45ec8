name: neurotally
display_name: Neurotally
categories: ["Annotation", "Measurement", "Segmentation", "IO"]
contributions:
  commands:
    - id: neurotally.workbench
      title: Review a study
      python_name: napari_neurotally.workbench:Workbench
    - id: neurotally.read
      title: Open with Neurotally
      python_name: napari_neurotally.reader:get_reader
    - id: neurotally.sample_section
      title: Open a sample section
      python_name: napari_neurotally.reader:sample_section
    - id: neurotally.sample_stack
      title: Open a sample stack
      python_name: napari_neurotally.reader:sample_stack
    - id: neurotally.sample_video
      title: Open a sample video
      python_name: napari_neurotally.reader:sample_video
  widgets:
    - command: neurotally.workbench
      display_name: Study
  readers:
    - command: neurotally.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.lsm", "*.svs", "*.png", "*.jpg", "*.jpeg",
         "*.czi", "*.lif", "*.nd2", "*.oib", "*.zarr",
         "*.mp4", "*.m4v", "*.mov", "*.avi", "*.wmv", "*.asf", "*.mpg", "*.mpeg", "*.mkv", "*.webm",
         "*.mts", "*.m2ts", "*.h264",
         "*.toml"]
  sample_data:
    - key: section
      display_name: c-Fos section (simulated study)
      command: neurotally.sample_section
    - key: stack
      display_name: GAD65 stack (simulated study)
      command: neurotally.sample_stack
    - key: video
      display_name: Freezing video (simulated study)
      command: neurotally.sample_video
