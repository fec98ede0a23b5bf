paper_programs = []
foreach name : ['ghosts', 'thin']
  paper_programs += executable(name, name + '.c', 'input.c', dependencies: study_dep)
endforeach
